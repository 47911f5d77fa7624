"""Several tracks of one recording, side by side: `kf-fusion compare`."""
