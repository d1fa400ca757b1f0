"""From files to result tables: frames in, frames out."""
