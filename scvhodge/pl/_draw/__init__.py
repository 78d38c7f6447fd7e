"""What the plots share: their arguments, canvas, colours, legends and streamlines."""
