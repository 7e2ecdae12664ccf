"""PLINK filesets, and the .raw files that PLINK exports."""
