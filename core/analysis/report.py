"""Self-contained HTML reports."""

from __future__ import annotations

from html import escape

from .accuracy import Accuracy

_STYLE = (
    "body{font-family:sans-serif;max-width:46em;margin:2em auto;padding:0 1em}table{border-collapse:collapse}"
    "th,td{padding:.3em 1em;border-bottom:1px solid #bbb;text-align:right}th:first-child{text-align:left}"
)


def accuracy_report(accuracy: Accuracy, estimate: str, reference: str) -> str:
    """A page with the errors of the raster named ``estimate``, by class and overall."""
    rows = [
        *zip(accuracy.classes, accuracy.class_rmse, accuracy.class_mae, accuracy.class_bias),
        ("All classes", accuracy.rmse, accuracy.mae, accuracy.class_bias.mean()),
    ]
    body = "\n".join(
        f"<tr><th>{escape(name)}</th><td>{rmse:.4f}</td><td>{mae:.4f}</td><td>{round(bias, 4) + 0.0:+.4f}</td></tr>"
        for name, rmse, mae, bias in rows
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>Accuracy of {escape(estimate)}</title><style>{_STYLE}</style></head>
<body>
<h1>Accuracy of {escape(estimate)}</h1>
<p>Against {escape(reference)}, over the {accuracy.pixels:,} pixels that both have. Errors are fractions of a pixel.
A positive bias means that the class is overestimated.</p>
<table>
<tr><th>Class</th><th>RMSE</th><th>MAE</th><th>Bias</th></tr>
{body}
</table>
</body>
</html>
"""
