library(testthat)
library(fbcr)

if (nzchar(fbc_path())) test_check("fbcr")
