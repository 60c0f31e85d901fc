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

# The ranked scores of each group that a new row may be in. `scored` has the calibration rows'
# `scores`, which of them are `eligible`, and any `weights`.
peer_scores <- function(peers, scored) {
  codes <- factor(peers$scored$codes, seq_along(peers$scored$labels))
  members <- unname(split(which(scored$eligible), codes[scored$eligible]))
  lapply(members[match(peer_labels(peers), peers$scored$labels)], function(rows) {
    new_ranked(scored$scores[rows], scored$weights[rows])
  })
}

peer_thresholds <- function(peers, scored, level) {
  own <- peer_scores(peers, scored)
  few <- peer_labels(peers)[vapply(own, too_few, NA, level)]
  named <- listing(replace(few, is.na(few), missing_label), TRUE)
  if (length(few) > 0) {
    switch(peers$kind,
      whole = warn_if_few(level, floor(own[[1]]$size + 1e-9)),
      own = warn(
        "too_few_scores",
        level_needs(level), " in a group. The upper bound is infinite in groups with fewer: ",
        named, "."
      ),
      any = warn(
        "too_few_scores",
        level_needs(level), " in each protected level, so every upper bound is infinite. ",
        "Merge or leave out the levels with fewer: ", named, "."
      )
    )
  }
  found <- vapply(own, ranked_threshold, 0, level)
  (if (peers$kind == "any") max(found) else found)[peers$new$codes]
}

peer_p_values <- function(peers, scored, new, level) {
  own <- peer_scores(peers, scored)
  if (peers$kind == "any") return(Reduce(pmax, lapply(own, ranked_p_values, new, level)))
  for (rows in split(seq_along(new), peers$new$codes)) {
    new[rows] <- ranked_p_values(own[[peers$new$codes[[rows[[1]]]]]], new[rows], level)
  }
  new
}
