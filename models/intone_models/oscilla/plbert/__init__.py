"""PL-BERT: "Phoneme-Level BERT for Enhanced Prosody of Text-to-Speech with Grapheme Predictions"
(Li, Han, Jiang and Mesgarani, ICASSP 2023).
"""
