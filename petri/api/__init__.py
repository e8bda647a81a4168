"""The methods of `petri.Model`, a file for each kind of question.

Each method imports what it needs when it is called, so that loading a model does not load a compiler.
"""
