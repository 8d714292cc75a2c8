"""The style sheets and scripts that reports inline."""
