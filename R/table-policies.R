# A table of policies as the stages of a model see it.
#
# A layout says which columns a model reads, and where the count and the exposure go. Policies are
# rows both as the user gave them (`raw`) and cleaned by the schema (`clean`), with their exposure.

# Enough claimants to notice that a small part of the training rows is reused, in a small file.
most_claimant_checksums <- 200
# Different policies can have equal values. Reuse is declared only when the matching checksums
# exceed this many, plus this multiple of the number expected by chance.
stray_checksum_matches <- 4
chance_match_multiple <- 3

new_layout <- function(schema, counts, counts_position, exposure, width = NULL) {
  list(
    schema = schema, counts = counts, counts_position = counts_position, exposure = exposure,
    width = width
  )
}

name_for <- function(values, role, frame) {
  if (is_string(values)) as_utf8(values) else unused_name(role, names(frame))
}

learn_layout <- function(frame, columns, counts, exposure, recipe) {
  exposure_name <- if (!is.null(exposure)) name_for(exposure, "exposure", frame)
  counts_name <- name_for(counts, "counts", frame)
  if (anyDuplicated(c(columns$outcome, counts_name, exposure_name))) {
    abort("y, counts and exposure must be different columns.")
  }
  frame <- with_exposure(frame, exposure_name, exposure)
  order <- union(columns$predictors, exposure_name)
  schema <- learn_schema(frame[setdiff(order, counts_name)], recipe$keep_unused_levels)
  earlier <- schema
  if (recipe$counts_stay_in_place && counts_name %in% order) {
    earlier$columns <- schema$columns[seq_len(match(counts_name, order) - 1)]
  }
  counts_name <- unused_name(counts_name, encoded_names(schema))
  new_layout(schema, counts_name, length(encoded_names(earlier)), exposure_name)
}

# `width` is known for a model that Python fitted on unnamed columns.
check_width <- function(table, width) {
  if (!is.null(width) && is.null(colnames(table)) && ncol(table) != width) {
    abort("The table has ", ncol(table), " columns, but had ", width, " at fit.")
  }
}

with_exposure <- function(frame, name, exposure) {
  if (!is.null(name)) frame[[name]] <- as_vector(exposure, frame, "exposure")
  frame
}

# The `outcome` columns are dropped, so that no model can read them.
read_policies <- function(layout, table, exposure = NULL, outcome = NULL) {
  frame <- as_frame(table)
  check_width(table, layout$width)
  name <- layout$exposure
  if (is.null(name) && !is.null(exposure)) {
    abort("The model was fitted without exposure, so it cannot use one.")
  }
  if (!is.null(name) && is.null(exposure) && !name %in% names(frame)) {
    abort("The model was fitted with exposure: give it, or a column '", name, "'.")
  }
  frame <- with_exposure(frame, name, exposure %||% name)
  list(
    raw = if (is.character(outcome)) frame[setdiff(names(frame), as_utf8(outcome))] else frame,
    clean = schema_clean(layout$schema, frame),
    exposure = if (!is.null(name)) frame[[name]]
  )
}

policies_where <- function(policies, keep) {
  list(
    raw = policies$raw[keep, , drop = FALSE],
    clean = policies$clean[keep, , drop = FALSE],
    exposure = policies$exposure[keep]
  )
}

# SHA-256 of the encoded columns and then `y`, as little-endian doubles.
fingerprint <- function(policies, y) {
  values <- c(unlist(lapply(policies$clean, as.double), use.names = FALSE), y)
  digest::digest(writeBin(values, raw(), endian = "little"), "sha256", serialize = FALSE)
}

# A checksum of each claimant's predictors and outcome.
marks_of <- function(policies, y) {
  claimed <- y > 0
  checksums <- round_bits(y[claimed])
  for (position in seq_along(policies$clean)) {
    # Each column has its own irrational weight, so different rows seldom sum alike.
    weight <- sqrt(position + 0.5)
    checksums <- checksums + weight * round_bits(as.double(policies$clean[[position]])[claimed])
  }
  checksums
}

# What a model remembers of its training rows.
#
# `marks` are checksums of up to 200 distinct training claimants, to detect their reuse. `twins` is
# how often each should recur by chance in a new table of the same size: the Good-Turing estimate
# for values seen once (Good, 1953).
training_record <- function(policies, y, claimants) {
  runs <- rle(sort(marks_of(policies, y)))
  seen_once <- runs$values[runs$lengths == 1]
  n_seen_twice <- sum(runs$lengths == 2)
  step <- ceiling(length(seen_once) / most_claimant_checksums)
  list(
    rows = length(y),
    claimants = claimants,
    fingerprint = fingerprint(policies, y),
    marks = as.list(seen_once[(seq_along(seen_once) - 1) %% step == 0]),
    twins = 2 * n_seen_twice / max(1, length(seen_once))
  )
}

# Whether these rows clearly include training rows, in any order.
overlaps <- function(training, policies, y) {
  if (is.null(training)) return(FALSE)
  expected_by_chance <- length(training$marks) * training$twins * length(y) / max(1, training$rows)
  matches <- sum(unlist(training$marks) %in% marks_of(policies, y))
  if (matches > stray_checksum_matches + chance_match_multiple * expected_by_chance) return(TRUE)
  identical(training$fingerprint, fingerprint(policies, y))
}
