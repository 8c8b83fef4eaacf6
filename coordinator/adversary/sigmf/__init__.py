"""Reading SigMF recordings, whichever tool wrote them."""
