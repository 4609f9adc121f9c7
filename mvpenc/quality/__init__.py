"""PSNR and BD-rate, on arrays."""
