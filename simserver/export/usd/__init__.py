"""The OpenUSD writer."""
