"""What we store in an AnnData: its names, its formats, and which result owns which entry."""
