"""The release number, which every manifest and result carries."""

__version__ = "0.1.0"
