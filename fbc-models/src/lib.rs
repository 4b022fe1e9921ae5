//! The Kennedy-O'Hagan and on-site surrogate calibration models of FBC
