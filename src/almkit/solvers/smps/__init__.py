"""The MPS and SMPS file formats."""
