"""Reports: figures fit for a paper, and one page that holds them."""
