"""Words whose phonemes are not eSpeak's: homographs, corrections, letters and interjections."""
