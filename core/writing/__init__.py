"""Files out: drafts, formats, overviews, styles, colours and provenance."""
