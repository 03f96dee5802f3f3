"""What a fit learns of its model before it descends, and the starts that follow from it."""
