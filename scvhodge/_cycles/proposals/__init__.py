"""Where a cycle might be: in the embedding, in a group of similar cells, or in markers."""
