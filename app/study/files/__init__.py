"""What session files and building files share: tables, headings, cells, numbers and times."""
