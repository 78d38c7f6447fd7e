"""What `obs` and `var` say of cells and genes: labels, scores, batches and sets."""
