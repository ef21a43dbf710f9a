"""From flags, settings, files and feeds to what a study, a plan or the demo runs on."""
