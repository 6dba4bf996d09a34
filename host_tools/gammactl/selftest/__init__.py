"""Trying a board and its chips against what gammabuf takes the data sheets to say."""
