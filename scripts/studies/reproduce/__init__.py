"""The tables and figures of Schlottke-Lakemper, Winters, Ranocha and Gassner (2021)."""
