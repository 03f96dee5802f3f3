"""What each rule of the searches is worth: `make bench-ablation`."""
