# Which options go together. Python reads the same table, and the manual's is made from it.

# Each row's `option` either "excludes" or "needs" the `other`.
conflict_table <- function() utils::read.csv(system.file("conflicts.csv", package = "claimband"))

# Refuse options that cannot go together. One that is NULL or FALSE is not in use.
check_conflicts <- function(options) {
  used <- names(Filter(function(value) !is.null(value) && !isFALSE(value), options))
  table <- conflict_table()
  broken <- table$option %in% used & (table$other %in% used) == (table$relation == "excludes")
  if (any(broken)) abort(table$message[broken][[1]])
}
