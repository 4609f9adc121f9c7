"""PSNR and BD-rate."""
