# The portable form of an interval model, whatever its method.

# The fields that only this method has, and those of its calibration rows.
encode_forecaster <- function(fit) UseMethod("encode_forecaster")

encode_calibration <- function(fit) UseMethod("encode_calibration")

encode_model <- function(fit) {
  record <- encode_forecaster(fit)
  shared <- list(
    outcome = fit[["outcome"]], amount = fit[["amount"]], total = isTRUE(fit[["total"]]),
    cap = fit[["cap"]], floor_at_zero = isTRUE(fit[["floor_at_zero"]]),
    origin = fit$origin, held_out = if (!is.null(fit$held_out)) lapply(fit$held_out[-1], new_array),
    verdict = as.list(attr(fit$held_out, "verdict")),
    specification = encode_specification(fit[["specification"]]),
    formula = encode_formula(fit[["derived"]])
  )
  shared <- c(shared, encode_basics(fit), encode_calibration(fit))
  record[names(shared)] <- shared
  record["probes"] <- list(encode_probes(fit))
  record
}

encode_basics <- function(fit) {
  layout <- fit$layout
  layout$schema <- encode_schema(layout$schema)
  list(layout = layout, training = fit$training)
}

decode_model <- function(record) {
  kind <- field(record, "kind")
  kinds <- c("two_stage_split", "two_stage_oob", "hurdle", "tariff")
  one_of(kind, kinds, paste("the method", show_value(kind), "is unknown"))
  layout <- decode_layout(field(record, "layout"))
  training <- decode_training(field(record, "training"))
  fit <- (if (kind %in% kinds[1:2]) decode_two_stage else decode_hurdle)(record, layout, training)
  named <- list(record[["outcome"]], record[["amount"]] %||% record[["origin"]][["amount"]])
  insist(all(vapply(named, function(n) is_string(n %||% ""), NA)), "the outcome's name is not text")
  fit$derived <- decode_formula(record[["formula"]])
  fit$origin <- record[["origin"]]
  fit$total <- flag_field(record[["total"]] %||% FALSE, "total")
  fit$floor_at_zero <- flag_field(record[["floor_at_zero"]] %||% FALSE, "floor_at_zero")
  spec <- decode_specification(record[["specification"]], fit)
  if (fit$total || !is.null(spec)) fit <- as_claim_model(fit, spec)
  if (!is.null(record[["held_out"]])) {
    figures <- lapply(record$held_out, double_fields, "a held-out figure", 2, finite = FALSE)
    said <- text_fields(record[["verdict"]] %||% list(), "the verdict's parts")
    table <- data.frame(interval = c("model", "no model"), figures)
    fit$held_out <- with_verdict(table, said, figures$alpha[[1]])
  }
  check_probes(with_outcome(fit, list(named = named)), record[["probes"]])
}

encode_stage <- function(stage) {
  if (is.null(stage)) return(NULL)
  list(
    default = stage$default, offset = stage$offset,
    feed = if (identical(stage$model[["record"]]$kind, "xgboost")) "codes" else stage$feed,
    columns = as.list(unname(stage$columns)), learner = encode_learner(stage$model, stage$role)
  )
}

encode_scope <- function(scope) {
  list(
    groups = lapply(unname(scope$groups), encode_groups),
    protected = if (!is.null(scope$protected)) encode_groups(scope$protected),
    confidence = scope$confidence,
    weights = if (!is.null(scope$weights)) {
      list(kind = scope$weights$kind, values = new_array(scope$weights$values))
    },
    holders = if (!is.null(scope$holders)) {
      list(column = scope$holders$column, codes = new_array(scope$holders$codes, "int32"))
    }
  )
}

decode_scope <- function(record, rows) {
  listed <- field(record, "groups")
  # Format 1 has one factor or none, and nothing else.
  if (!is_json_list(listed)) {
    return(list(groups = if (!is.null(listed)) list(decode_groups(listed, rows))))
  }
  confidence <- field(record, "confidence")
  level <- finite_field(confidence %||% 0.5, "confidence")
  insist(level >= 0.5 && level < 1, "confidence is amiss")
  list(
    groups = lapply(listed, decode_groups, rows),
    protected = decode_groups(field(record, "protected"), rows), confidence = confidence,
    holders = decode_holders(field(record, "holders"), rows),
    weights = decode_weights(field(record, "weights"), rows)
  )
}

decode_weights <- function(record, rows) {
  if (is.null(record)) return(NULL)
  values <- double_fields(field(record, "values"), "the weights", rows)
  insist(min(values) >= 0 && max(values) == 1, "the weights are amiss")
  list(kind = one_of(field(record, "kind"), weight_kinds, "the weights are amiss"),
       values = values)
}

decode_holders <- function(record, rows) {
  if (is.null(record)) return(NULL)
  text_fields(list(field(record, "column")), "the holders' column", allow_null = TRUE)
  codes <- as.integer(field(record, "codes")$values)
  insist(length(codes) == rows && all(codes %in% seq_len(rows)), "a scored row has no holder")
  list(column = record$column, codes = codes)
}

encode_groups <- function(groups) {
  labels <- lapply(groups$labels, function(label) if (!is.na(label)) label)
  list(column = groups$column, labels = labels, codes = new_array(groups$codes, "int32"))
}

decode_groups <- function(record, rows) {
  if (is.null(record)) return(NULL)
  column <- field(record, "column")
  text_fields(list(column), "the groups' column", allow_null = TRUE)
  labels <- text_fields(field(record, "labels"), "the groups' labels", allow_null = TRUE)
  codes <- as.integer(field(record, "codes")$values)
  insist(!anyDuplicated(labels), "a group is repeated")
  insist(length(codes) == rows && all(codes %in% seq_along(labels)), "a scored row has no group")
  list(column = column, labels = labels, codes = codes)
}

decode_layout <- function(record) {
  schema <- decode_schema(field(record, "schema"))
  counts <- field(record, "counts")
  exposure <- field(record, "exposure")
  text_fields(list(counts, exposure), "the names of count and exposure", allow_null = TRUE)
  position <- whole_field(field(record, "counts_position"), "the count's position")
  insist(position <= length(encoded_names(schema)), "the count has no place among the columns")
  insist(!any(counts %in% encoded_names(schema)), "the count is among the predictors")
  width <- field(record, "width")
  if (!is.null(width)) whole_field(width, "the table's width")
  new_layout(schema, counts, position, exposure, width)
}

decode_training <- function(record) {
  if (is.null(record)) return(NULL)
  fingerprint <- field(record, "fingerprint")
  insist(is_string(fingerprint), "the fingerprint is not text")
  list(
    rows = whole_field(field(record, "rows"), "the number of rows"),
    claimants = whole_field(field(record, "claimants"), "the number of claimants"),
    fingerprint = fingerprint, marks = lapply(record[["marks"]], finite_field, "a training mark"),
    twins = finite_field(record[["twins"]] %||% 0, "the share of twins")
  )
}

decode_stage <- function(role, record, layout) {
  feeds <- c("table", "codes", "raw", "raw_array")
  feed <- one_of(field(record, "feed"), feeds, "a stage's feed is unknown")
  stage <- new_stage(
    # An XGBoost stage turns factors into their codes itself.
    role, NULL, sub("codes", "table", feed),
    offset = flag_field(field(record, "offset"), "a stage's offset"),
    columns = text_fields(field(record, "columns"), "a stage's columns"),
    default = flag_field(field(record, "default"), "a stage's default")
  )
  learner <- field(record, "learner")
  if (stage$feed == "table" && field(learner, "kind") %in% c("lightgbm", "xgboost")) {
    stage$model <- decode_regressor(learner, length(table_columns(stage, layout)))
    return(stage)
  }
  insist(feed != "codes", "a stage's feed is unknown")
  stage$model <- decode_learner(learner)
  check_stage(stage, layout)
}

# Refuse a learner that does not read what the layout would give it.
check_stage <- function(stage, layout) {
  takes_exposure <- isTRUE(stage$model[["exposure"]])
  agree <- stage$offset == takes_exposure && !(stage$offset && is.null(layout$exposure))
  insist(agree, paste("the", stage$role, "stage and its learner disagree about exposure"))
  read <- schema_names(stage$model$schema)
  fits <- switch(stage$feed,
    raw_array = length(read) == length(stage$columns),
    raw = all(read %in% stage$columns),
    table = identical(read, table_columns(stage, layout))
  )
  insist(fits, paste("the", stage$role, "learner reads other columns than the model has"))
  stage
}

table_columns <- function(stage, layout) {
  given <- encoded_names(layout$schema)
  if (stage$role != "frequency") {
    given <- append(given, layout$counts %||% NA, layout$counts_position)
  }
  if (stage$offset) given[!given %in% layout$exposure] else given
}
