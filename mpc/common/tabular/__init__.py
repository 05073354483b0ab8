"""What series and the system's tables share: sheets, cells, numbers and headings' units."""
