"""What a fit leaves behind: features, members, regions, modules and the saved format."""
