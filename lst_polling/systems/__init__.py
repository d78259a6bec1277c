"""The systems that users build and ask, their summaries, and the table of measures."""
