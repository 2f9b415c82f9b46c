"""A fit as a table and as a picture, and what moved its predictions."""
