"""The algorithms of Ye, Li and Low (PSCC 2022), as printed."""
