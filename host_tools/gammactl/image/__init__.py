"""Flash images: a project's firmware and table as one file to put on a board."""
