"""Questions to banks: what was asked, what came back, and what is still open."""
