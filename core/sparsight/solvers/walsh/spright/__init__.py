"""SPRIGHT (Li, Bradley, Pawar and Ramchandran): a fixed design whose bins can be read through noise."""
