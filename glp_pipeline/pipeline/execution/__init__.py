"""Working through a plan: on all cores, with progress reports, and stopping on Ctrl-C."""
