"""Time, frames, elements and propagation. Everything is SI, on EME2000 axes and the TAI scale."""
