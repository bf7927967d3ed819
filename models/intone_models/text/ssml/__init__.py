"""SSML, in the spellings of the W3C and of Azure. Nothing here needs torch."""
