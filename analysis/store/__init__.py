"""The results folder: its records and shards, and the dataset that reads them."""
