# The portable form of a triage rule.

#' @export
save_model.triage_rule <- function(fit, path) {
  fit <- upgraded(fit)
  # A threshold or a lambda may be infinite, which only an array can hold.
  record <- fit$record
  wide <- names(record) %in% c("threshold", "lambda") & lengths(record) > 0
  record[wide] <- lapply(record[wide], new_array)
  shared <- list(kind = "rule", record = record, summary = lapply(fit$summary, new_array))
  own <- if (inherits(fit, "score_triage")) {
    list(method = "score", past = c(lapply(fit$past[c("scores", "running")], new_array),
                                    weight = fit$past$weight))
  } else {
    list(method = "selective", lambdas = new_array(fit$lambdas), grid = encode_grid(fit[["grid"]]),
         ranking = if (!is.null(fit$ranking)) {
           replace(fit$ranking, "threshold", list(new_array(fit$ranking$threshold)))
         })
  }
  write_archive(c(shared, own), path)
}

# Tables go row by row.
encode_grid <- function(grid) {
  if (is.null(grid)) return(NULL)
  list(
    thresholds = new_array(grid$thresholds), strict = new_array(grid$strict, "uint8"),
    accepted = new_array(grid$accepted, "int32"), losses = new_array(t(grid$losses)),
    sizes = new_array(t(grid$sizes)), rows = grid$rows, binary = grid$binary
  )
}

decode_rule <- function(record) {
  found <- lapply(field(record, "record"), function(each) if (is_array(each)) each$values else each)
  one_of(field(found, "safer"), c("low", "high"), "the safer end is unknown")
  finite_field(field(found, "alpha"), "alpha")
  method <- one_of(field(record, "method"), c("score", "selective"), "the rule's method is unknown")
  rule <- if (method == "score") {
    past <- field(record, "past")
    scores <- decode_table(past, "scores")$scores
    new_triage_rule(found, "score_triage", past = list(
      scores = scores, running = double_fields(past$running, "the losses", length(scores) + 1),
      weight = finite_field(past$weight, "the weight")
    ))
  } else {
    decode_selective(record, found)
  }
  rule$summary <- decode_table(record$summary, c("risks", "share", "mean_loss"),
                               c("accept", "refer", "all"))
  rule$summary$risks <- as.integer(rule$summary$risks)
  guarantee(rule) # It fails now, if a setting is amiss.
  rule
}

decode_selective <- function(record, found) {
  lambdas <- decode_table(record, "lambdas")$lambdas
  rule <- new_triage_rule(found, "selective_risk_control", lambdas = lambdas)
  ranking <- record[["ranking"]]
  if (!is.null(ranking)) {
    insist(all(c(ranking$above, ranking$tied) %in% seq_along(lambdas)), "a place is amiss")
    rule$ranking <- replace(ranking, "threshold", decode_table(ranking, "threshold"))
    return(rule)
  }
  grid <- field(record, "grid")
  cuts <- decode_table(grid, "thresholds")$thresholds
  totals <- lapply(grid[c("losses", "sizes")], function(each) {
    values <- double_fields(each, "a total", length(cuts) * length(lambdas), finite = FALSE)
    matrix(values, length(cuts), byrow = TRUE)
  })
  rule$grid <- c(totals, list(
    thresholds = cuts, strict = grid$strict$values == 1, accepted = grid$accepted$values,
    acceptance = grid$accepted$values / whole_field(grid$rows, "the rows"), rows = grid$rows,
    binary = flag_field(grid$binary, "binary")
  ))
  rule
}
