import numpy as np
import pytest

from cda_unmixing.core import InputError, LibraryOptions
from cda_unmixing.core.bands import Bands
from cda_unmixing.core.spectra.export import format_library
from cda_unmixing.core.spectra.library import Library
from cda_unmixing.core.spectra.reading import read_library

COLUMNS = "wavelength,grass,Gewässer\n450,0.04,0.11\n550.5,0.09,0.16\n1250,0.05,0.215\n"
ROWS = "class,450,550.5,1250\ngrass,0.04,0.09,0.05\nGewässer,0.11,0.16,0.215\n"
VALUES = [[0.04, 0.09, 0.05], [0.11, 0.16, 0.215]]


@pytest.fixture
def read(tmp_path, log):
    def read(content, class_field="", classes="", image=None):
        (tmp_path / "lib.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_library(tmp_path / "lib.csv", LibraryOptions(class_field, classes), log.feedback, image)

    return read


def each_line(change):
    return lambda text: "".join(f"{change(index, line)}\n" for index, line in enumerate(text.splitlines()))


DIALECTS = {
    "plain": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "aligned with spaces": lambda text: text.replace(",", "   "),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "German Excel": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "quoted": each_line(lambda _, line: ",".join(f'"{cell}"' for cell in line.split(","))),
    "thousands": lambda text: text.replace("1250", '"1,250"'),
    "exponents": lambda text: text.replace("450", "4.5e+02").replace("0.04", "4E-2"),
    "micrometres": lambda text: text.replace("450", "0.45").replace("550.5", "0.5505").replace("1250", "1.25"),
    "title, comments and blanks": lambda text: "My spectra 2024\n\n# a note\n" + text.replace("\n", "\n,,\n") + "# end",
    "trailing separators": each_line(lambda _, line: f"{line},,"),
    "pandas index": each_line(lambda index, line: f"{index - 1 if index else ''},{line}"),
    "id and notes": each_line(lambda index, line: f"{index},{line},checked" if index else f"ID,{line},notes"),
    "other headings": lambda text: text.replace("wavelength", "Wavelength (nm)").replace("class,450", "Name,X450"),
}


@pytest.mark.parametrize("layout", [COLUMNS, ROWS], ids=["columns", "rows"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(read, layout, dialect):
    library = read(DIALECTS[dialect](layout))
    assert library.labels == ("grass", "Gewässer")
    assert library.bands.wavelengths.tolist() == [450, 550.5, 1250]
    assert library.spectra.tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("band,a,b\n1,.1,.2\n2,.3,.4\n4,.5,.6", [1, 2, 4]),
        ("class,1,2,4\na,.1,.3,.5\nb,.2,.4,.6", [1, 2, 4]),
        ("name,Band 1,Band 2,Band 4\na,.1,.3,.5\nb,.2,.4,.6", [1, 2, 4]),
        ("# band a b\n1 .1 .2\n2 .3 .4\n4 .5 .6", [1, 2, 4]),
        ("a,b\n.1,.2\n.3,.4\n.5,.6", None),
    ],
)
def test_band_numbers_or_nothing(read, text, numbers):
    library = read(text)
    assert (library.labels, library.bands.wavelengths) == (("a", "b"), None)
    assert library.spectra.tolist() == [[0.1, 0.3, 0.5], [0.2, 0.4, 0.6]]
    np.testing.assert_equal(library.bands.numbers, numbers)


NAMELESS = ("spectrum 1", "spectrum 2")


@pytest.mark.parametrize(
    ("text", "labels", "wavelengths"),
    [
        ("450,.1,.2\n550,.3,.1\n650,.2,.6", NAMELESS, [450, 550, 650]),
        ("450,.1,450,.2\n550,.3,550,.1\n650,.2,650,.6", NAMELESS, [450, 550, 650]),
        ("４５０,.1,.2\n550,０．３,.1\n650,.2,.6", NAMELESS, [450, 550, 650]),
        ("450,550,650\n.1,.3,.2\n.2,.1,.6", NAMELESS, [450, 550, 650]),
        ("0,1,2\n450,.1,.2\n550,.3,.1\n650,.2,.6", NAMELESS, [450, 550, 650]),
        (",0,1,2\n0,450,.1,.2\n1,550,.3,.1\n2,650,.2,.6", NAMELESS, [450, 550, 650]),
        ("450 nm,.1,.2\n550 nm,.3,.1\n650 nm,.2,.6", NAMELESS, [450, 550, 650]),
        (".45 .1 .2\n1.6 .3 .1\n2.2 .2 .6", NAMELESS, [450, 1600, 2200]),
        (".1,.2\n.3,.1\n.2,.6", NAMELESS, None),
        (".1,.3,.2\n.2,.1,.6", NAMELESS, None),
        ("1,.1,.2\n2,.3,.1\n3,.2,.6", NAMELESS, None),
        ("0,.1,.2\n1,.3,.1\n2,.2,.6", NAMELESS, None),
        ("a,.1,.3,.2\nb,.2,.1,.6", ("a", "b"), None),
        (",450,550,650\na,.1,.3,.2\nb,.2,.1,.6", ("a", "b"), [450, 550, 650]),
        (",450,550,650\n0,.1,.3,.2\n1,.2,.1,.6", ("0", "1"), [450, 550, 650]),
        ("Wellenlänge,a,b\n450,.1,.2\n550,.3,.1\n650,.2,.6", ("a", "b"), [450, 550, 650]),
        ("Wavenumber (cm-1),a,b\n20000,.1,.2\n10000,.3,.1\n5000,.2,.6", ("a", "b"), [500, 1000, 2000]),
        ("band,a,b\nB1 (450 nm),.1,.2\nB2 (550 nm),.3,.1\nB3 (650 nm),.2,.6", ("a", "b"), [450, 550, 650]),
        ("band,a,b\n450,.1,.2\n550,.3,.1\n650,.2,.6", ("a", "b"), [450, 550, 650]),
        ("id,x,y,nm,fwhm,a,b\n1,5,6,450,9,.1,.2\n2,5,6,550,9,.3,.1\n3,5,6,650,9,.2,.6", ("a", "b"), [450, 550, 650]),
        ("wl,p,q\nclass,a,b\nid,7,8\nx,3.5,3.6\n450,.1,.2\n550,.3,.1\n650,.2,.6", ("a", "b"), [450, 550, 650]),
        ("name,x1,R2,450,550,650\na,5,.9,.1,.3,.2\nb,6,.8,.2,.1,.6", ("a", "b"), [450, 550, 650]),
        ("Band centre (nm),edge,centre\n450,.1,.2\n550,.3,.1\n650,.2,.6", ("edge", "centre"), [450, 550, 650]),
        ("site,id,x,R450,R550,R650,y\nA,a,1,.1,.3,.2,5\nA,b,2,.2,.1,.6,6", ("a", "b"), [450, 550, 650]),
    ],
)
def test_headers_that_are_missing_or_unusual(read, text, labels, wavelengths):
    library = read(text, image=Bands(3))
    assert library.labels == labels
    assert library.spectra.tolist() == [[0.1, 0.3, 0.2], [0.2, 0.1, 0.6]]
    np.testing.assert_equal(library.bands.wavelengths, wavelengths)


def test_the_images_wavelengths_settle_what_a_first_column_is(read):
    library = read("400,900,1500\n500,800,1400\n600,950,1900", image=Bands.at(np.array([400.0, 500, 600])))
    assert library.spectra.tolist() == [[900, 800, 950], [1500, 1400, 1900]]


def test_classes_may_be_numbers(read):
    assert read("wavelength,1,2,3\n450,.1,.2,.3\n550,.1,.2,.3").labels == ("1", "2", "3")
    assert read("class,450,550\n1,.1,.2\n2,.1,.2\n1,.3,.4").labels == ("1", "2", "1")


def test_grouping_and_selecting(read):
    text = 'name,level,class,450,550\noak,plant,tree,.1,.2\n"fir, old",plant,tree,.3,.4\nclay,ground,soil,.5,.6'
    assert read(text).classes == ("tree", "soil")
    assert read(text, "Level").classes == ("plant", "ground")
    np.testing.assert_allclose(read(text).class_means(), [[0.2, 0.3], [0.5, 0.6]])
    assert read(text, classes='soil, "fir, old"').names == ("fir, old", "clay")
    assert read("band,a,b,a\n1,1,2,3\n2,4,5,6").class_means().tolist() == [[2, 5], [2, 5]]
    with pytest.raises(InputError, match=r"no column called 'kind'\. Choose from: name, level, class"):
        read(text, "kind")


def test_missing_values_and_bad_bands(read):
    library = read("wavelength,fwhm,bbl,a,b\n450,9,1,NA,1\n550,9,1,2,\n650,9,0,3,3\n750,9,1,4,-1.23e34")
    np.testing.assert_equal(library.spectra, [[np.nan, 2, np.nan, 4], [1, np.nan, np.nan, np.nan]])


@pytest.mark.parametrize(("first", "values"), [(".1,.2,", [0.1, 0.2, np.nan]), (".1,,", [0.1, np.nan, np.nan])])
def test_a_first_spectrum_that_ends_in_gaps_is_not_a_title(read, first, values):
    np.testing.assert_equal(read(f"class,X450,X550,X650\na,{first}\nb,.3,.4,.5").spectra, [values, [0.3, 0.4, 0.5]])


def test_a_row_that_looks_like_a_comment_is_not_dropped_silently(read, log):
    assert len(read(ROWS + "#3,0.1,0.2,0.3").labels) == 2
    assert "line 4 starts like a comment" in log.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no table"),
        (b"II*\0\x08\0\0\0\x01\x02\0\0\0\x03", "not a text file"),
        ("grass\n0.1\n0.2", "only one column"),
        ("class,450,550", "no spectra below"),
        ("grass,400,500,900\nsoil,1100,1600,2100\nroof,2000,2000,2000", "either the wavelengths or a spectrum"),
        ("400,900,1500\n500,800,1400\n600,950,1900", "either the wavelengths or a spectrum"),
        ("#REF!,0.1,0.2\n550,0.3,0.1\n650,0.2,0.6\n750,0.2,0.6", "neither a header nor a row of numbers"),
        ("450.0;0.1 450.0;0.2\n550.0;0.3 550.0;0.1\n650.0;0.2 650.0;0.6", "neither a header nor a row of numbers"),
        (".1,.2\n.3,.1\n.2,.2", "3 rows and 2 columns of numbers, with no header"),
        ("nm,nm,a,b\n450,455,.1,.2\n550,555,.2,.3", "several columns of wavelengths"),
        ("name,class,450,550\na,x,.1,.2\nb,,.2,.3", "no class for 'b'"),
        (COLUMNS.replace("0.09", "0.o9"), "line 3, column 2: '0.o9' is not a number"),
        (COLUMNS.replace("0.09", "9%"), "'9%' is not a number"),
        (COLUMNS.replace("550.5", "#REF!"), "'#REF!' is not a number"),
        (COLUMNS.replace("0.09", '"0,09"'), "not a number written like the others"),
        (COLUMNS.replace("0.09", "0,09"), "line 3 has 4 cells"),
        (COLUMNS.replace(",0.09", ""), "line 3 has 2 cells"),
        (COLUMNS.replace("550.5", ""), "line 3 has no wavelength"),
        (COLUMNS.replace("Gewässer", ""), "line 2 has 3 cells"),
        ("band;a;b\n1;400;1,100\n2;900;1,600", "could be a decimal or a number in the thousands"),
        ("band,a,b\n0,.1,.2\n1,.2,.3", "Number the bands from 1"),
        ("band,a,b,c\n1,.1,,.1\n2,.2,,.3", "no values for 'b'"),
        (ROWS.replace("grass", ""), "line 2 has no class"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=rf"^lib\.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("labels", [("=cmd()", "'+a", 'b, "c"', "-1"), ("@x", "soil", "@x", "d;e")])
def test_what_we_write_reads_back_and_holds_no_formula(read, labels):
    library = Library("", np.random.default_rng(0).random((4, 5)), labels, labels, Bands.at(np.linspace(400, 900, 5)))
    text = format_library(library)
    assert not any(cell.startswith(tuple("=+-@")) for line in text.splitlines() for cell in line.split(","))
    assert text.startswith("wavelength" if len(set(labels)) == 4 else "class")
    again = read(text)
    assert again.labels == labels
    np.testing.assert_allclose(again.spectra, library.spectra, rtol=1e-7)
    np.testing.assert_array_equal(again.bands.wavelengths, library.bands.wavelengths)


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize("text", [COLUMNS, ROWS, ROWS.replace("class", "cover")])
def test_an_empty_column_changes_nothing(read, text, place):
    spaced = each_line(lambda _, line: ",".join([*line.split(",")[:place], "", *line.split(",")[place:]]))
    library = read(spaced(text))
    assert library.labels == ("grass", "Gewässer")
    np.testing.assert_array_equal(library.spectra, VALUES)


def test_a_column_of_yes_and_no_gives_no_names(read):
    library = read("name,shade,450,550,650\n,no,0.1,0.2,0.3\n,No,0.3,0.2,0.1\n,yes,0.01,0.02,0.01\n")
    assert library.labels == ("spectrum 1", "spectrum 2", "spectrum 3")
