"""The graphical editor. It changes the model through undoable edits, and runs graphs in a child process."""

import os

# NodeGraphQt and pyqtgraph would otherwise take whichever Qt binding they find first.
os.environ["QT_PREFERRED_BINDING"] = os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"
