"""What the engine's recorder and the file blocks both need. It imports neither, and is internal."""
