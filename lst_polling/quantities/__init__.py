"""What is measured: contents at polling epochs and at an arbitrary epoch, waits, moments and stability."""
