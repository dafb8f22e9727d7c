//! What a program can touch outside itself: arguments, output, input and files.
