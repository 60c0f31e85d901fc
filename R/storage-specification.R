# The portable form of a claim model's options, which a refit needs and a prediction does not.

encode_specification <- function(spec) {
  if (is.null(spec)) return(NULL)
  spec$seed <- NULL # It is among the model's own options.
  spec[c("drop", "groups")] <- lapply(list(spec$drop, spec$groups), function(columns) {
    as.list(unname(unlist(columns)))
  })
  if (!is.null(names(spec$trend))) spec$trend <- as.list(spec$trend)
  spec
}

# Format 2 has no such record.
decode_specification <- function(record, fit) {
  if (is.null(record)) return(NULL)
  flattened <- c("drop", "groups", "trend")
  record[flattened] <- lapply(flattened, function(name) unlist(field(record, name)))
  c(record, list(seed = fit$options$seed))
}
