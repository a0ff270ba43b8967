"""Sessions, holds and accounting: state and events in, state and plan out. No I/O."""
