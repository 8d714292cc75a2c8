"""The commands on scenarios, catalogs and missions, a file each."""
