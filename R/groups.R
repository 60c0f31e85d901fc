# Groups of calibration rows, and the ranking of a new row among those of its own group.

# The group of each row. Missing labels form a group, whose label is NA.
read_groups <- function(groups, frame, role = "groups") {
  found <- factorize(as_series(groups, frame, role))
  used <- sort(unique(found$codes))
  list(
    column = if (is_string(groups)) as_utf8(groups), labels = found$labels[used],
    codes = match(found$codes, used)
  )
}

one_group <- function(rows) list(labels = "", codes = rep(1L, rows))

# For each `new` row, the `scored` rows that it is ranked among. Pooling a small group with others
# would forfeit its guarantee.
new_peers <- function(scored, new, pooled = FALSE) list(scored = scored, new = new, pooled = pooled)

# The eligible scores, ascending, of each group that a new row is in.
own_scores <- function(peers, scores, eligible) {
  codes <- factor(peers$scored$codes, seq_along(peers$scored$labels))
  divided <- unname(split(scores[eligible], codes[eligible]))
  lapply(divided[match(peers$new$labels, peers$scored$labels)], function(own) sort(as.double(own)))
}

peer_thresholds <- function(peers, scores, eligible, level) {
  own <- own_scores(peers, scores, eligible)
  few <- vapply(lengths(own), function(n) level_rank(level, n) > n, NA)
  if (peers$pooled) {
    warn_if_few(level, length(own[[1]]))
  } else if (any(few)) {
    labels <- peers$new$labels[few]
    warn(
      level_needs(level), " in a group. The upper bound is infinite in groups with fewer: ",
      listing(replace(labels, is.na(labels), missing_label), TRUE), "."
    )
  }
  vapply(own, level_pick, 0, level = level)[peers$new$codes]
}

peer_p_values <- function(peers, scores, eligible, new, level) {
  own <- own_scores(peers, scores, eligible)
  above <- numeric(length(new))
  for (rows in split(seq_along(new), peers$new$codes)) {
    theirs <- own[[peers$new$codes[[rows[[1]]]]]]
    above[rows] <- length(theirs) - findInterval(new[rows], theirs, left.open = TRUE)
  }
  level_p_values(level, above, lengths(own)[peers$new$codes])
}
