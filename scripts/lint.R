# Lint all R code. The package is loaded first, so that lintr knows its functions.
pkgload::load_all(quiet = TRUE)
library(lintr)
library(testthat)
files <- list.files(c("R", "tests", "scripts", "python", "benchmarks"), "[.]R$",
                    recursive = TRUE, full.names = TRUE)
lints <- unlist(parallel::mclapply(files, lintr::lint, mc.cores = 2), recursive = FALSE)
for (found in lints) print(found)
cat(length(lints), "lints in", length(files), "R files\n")
quit(status = length(lints) > 0)
