"""Where bytes come from: paths, archives and downloads."""
