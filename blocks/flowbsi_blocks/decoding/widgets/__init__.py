"""Qt widgets. A headless run never imports them."""
