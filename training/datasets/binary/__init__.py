"""The public datasets whose files are binary: MATLAB files, WFDB records or raw samples."""
