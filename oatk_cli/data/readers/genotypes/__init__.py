"""VCF, BCF and BGEN files, whose variants are decoded one at a time into a spool."""
