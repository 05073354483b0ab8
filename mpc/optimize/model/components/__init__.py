"""One file for each kind of component. `stage.list_components` is their table of contents."""
