"""All that a run settles before it maps a pixel: finding it, saving it, and suiting another image to it."""
