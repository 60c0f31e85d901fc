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

# For each `new` row, the `scored` rows that it is ranked among: the "whole" of them, those of its
# "own" group, or those of "any" group. Pooling a small group would forfeit its guarantee.
new_peers <- function(kind, scored, new) list(kind = kind, scored = scored, new = new)

peer_labels <- function(peers) if (peers$kind == "any") peers$scored$labels else peers$new$labels

# The eligible scores, ascending, of each group that a new row may be in.
peer_scores <- function(peers, scores, eligible) {
  codes <- factor(peers$scored$codes, seq_along(peers$scored$labels))
  divided <- unname(split(scores[eligible], codes[eligible]))
  lapply(divided[match(peer_labels(peers), peers$scored$labels)], function(own) sort(0 + own))
}

peer_thresholds <- function(peers, scores, eligible, level) {
  own <- peer_scores(peers, scores, eligible)
  few <- peer_labels(peers)[vapply(lengths(own), function(n) level_rank(level, n) > n, NA)]
  named <- listing(replace(few, is.na(few), missing_label), TRUE)
  if (length(few) > 0) {
    switch(peers$kind,
      whole = warn_if_few(level, length(own[[1]])),
      own = warn(
        level_needs(level), " in a group. The upper bound is infinite in groups with fewer: ",
        named, "."
      ),
      any = warn(
        level_needs(level), " in each protected level, so every upper bound is infinite. ",
        "Merge or leave out the levels with fewer: ", named, "."
      )
    )
  }
  found <- vapply(own, level_pick, 0, level = level)
  (if (peers$kind == "any") max(found) else found)[peers$new$codes]
}

peer_p_values <- function(peers, scores, eligible, new, level) {
  among <- function(own, new) {
    level_p_values(level, length(own) - findInterval(new, own, left.open = TRUE), length(own))
  }
  own <- peer_scores(peers, scores, eligible)
  if (peers$kind == "any") return(Reduce(pmax, lapply(own, among, new)))
  for (rows in split(seq_along(new), peers$new$codes)) {
    new[rows] <- among(own[[peers$new$codes[[rows[[1]]]]]], new[rows])
  }
  new
}
