"""Images that a STAC catalogue lists, of which only the blocks that are needed are fetched."""
