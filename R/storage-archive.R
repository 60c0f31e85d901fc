# The container: a zip of one JSON manifest and checksummed little-endian arrays.
#
# A record is a tree of lists. A named list is a JSON object and an unnamed one a JSON list; the
# leaves are NULL, single values and new_array()s.

format_version <- 3L
max_unpacked_bytes <- 32 * 2^30
max_manifest_bytes <- 256 * 2^20
type_sizes <- c(uint8 = 1, uint16 = 2, int32 = 4, float64 = 8)

new_array <- function(values, type = "float64") {
  values <- if (type == "float64") as.double(values) else as.integer(values)
  structure(list(values = values, type = type), class = "claimband_array")
}

is_array <- function(value) inherits(value, "claimband_array")

refuse_file <- function(...) abort(..., class = "claimband_model_file_error")

# Evaluate `code`, passing the reason for any error or warning to `refuse`.
on_failure <- function(code, refuse) {
  outcome <- tryCatch(list(code), error = identity, warning = identity)
  if (!inherits(outcome, "condition")) return(outcome[[1]])
  if (inherits(outcome, "claimband_model_file_error")) stop(outcome)
  refuse(sub("[. ]+$", "", gsub("\\s*\n\\s*", " ", conditionMessage(outcome))))
}

sha256 <- function(bytes) digest::digest(bytes, "sha256", serialize = FALSE)

# Write `record`, whole or not at all, each array as an entry named after its place in the record.
# Any `check` is given the record as it is read back, before the file takes its name.
write_archive <- function(record, path, check = NULL) {
  force(record)
  folder <- tempfile("claimband")
  on.exit(unlink(folder, recursive = TRUE, expand = FALSE))
  write_whole(path, function(partial) {
    entries <- write_entries(record, folder)
    # zip() cannot spell every path in every locale, so it works in the temporary folder.
    zipped <- file.path(normalizePath(folder), "model.zip")
    zip::zip(zipped, entries, compression_level = 1, include_directories = FALSE, root = folder)
    if (!is.null(check)) check(read_archive(zipped))
    copied <- file.append(partial, zipped) && file.size(partial) == file.size(zipped)
    insist(copied, "the disk did not take the whole file")
  })
}

# Put the archive's entries in `folder`, and return their names.
write_entries <- function(record, folder) {
  dir.create(folder, mode = "0700")
  arrays <- stats::setNames(list(), character())
  model <- map_leaves(record, "arrays", function(value, place) {
    if (!is_array(value)) return(value)
    arrays[[place]] <<- write_array(value, file.path(folder, place))
    list("$array" = place)
  })
  if (sum(file.size(file.path(folder, names(arrays)))) > max_unpacked_bytes) {
    refuse_file("The model exceeds the limit of ", max_unpacked_bytes / 2^30, " GiB.")
  }
  text <- json_bytes(list(
    format = "claimband", format_version = format_version, written_by = writer_versions(),
    model = model, arrays = arrays
  ))
  writeBin(text, file.path(folder, "manifest.json"))
  writeBin(charToRaw(sha256(text)), file.path(folder, "manifest.sha256"))
  c("manifest.json", "manifest.sha256", names(arrays))
}

writer_versions <- function() {
  list(
    claimband = unname(getNamespaceVersion("claimband")), r = as.character(getRversion()),
    ranger = as.character(utils::packageVersion("ranger"))
  )
}

map_leaves <- function(value, place, f) {
  if (!is.list(value) || is_array(value)) return(f(value, place))
  places <- paste(place, names(value) %||% seq_along(value), sep = "/")
  mapped <- lapply(seq_along(value), function(i) map_leaves(value[[i]], places[[i]], f))
  stats::setNames(mapped, names(value))
}

write_array <- function(array, file) {
  dir.create(dirname(file), recursive = TRUE, showWarnings = FALSE)
  values <- array$values
  # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
  if (is.double(values) && anyNA(values)) values[is.na(values)] <- NaN
  n <- length(values)
  size <- type_sizes[[array$type]]
  block <- 2^22
  connection <- file(file, "wb")
  tryCatch(
    for (start in block * (seq_len(ceiling(n / block)) - 1)) {
      writeBin(values[(start + 1):min(start + block, n)], connection, size, endian = "little")
    },
    finally = close(connection)
  )
  insist(file.size(file) == n * size, "the temporary folder is full")
  list(type = array$type, length = n, sha256 = digest::digest(file = file, algo = "sha256"))
}

# jsonlite keeps 15 digits at most, and a double needs 17.
json_bytes <- function(record) {
  spelled <- map_leaves(record, "", function(value, place) {
    if (is.null(value)) return(NULL)
    insist(length(value) == 1, paste(place, "is not a single value"))
    if (is.character(value)) return(if (!is.na(value)) as_utf8(value))
    insist(is.finite(value), paste(place, "is not finite"))
    if (is.logical(value)) value else structure(sprintf("%.17g", value), class = "json")
  })
  text <- jsonlite::toJSON(
    spelled, auto_unbox = TRUE, null = "null", json_verbatim = TRUE, pretty = TRUE
  )
  charToRaw(as_utf8(text))
}

# The record with its arrays in place, every checksum verified. Nothing is extracted to disk.
read_archive <- function(path) {
  check_path(path)
  problem <- if (!file.exists(path)) {
    "No such file or directory"
  } else if (dir.exists(path)) {
    "Is a directory"
  } else if (!opens(path, "rb")) {
    "Permission denied"
  }
  if (!is.null(problem)) refuse_file("Cannot read '", path, "': ", problem, ".")
  on_failure({
    archive <- open_archive(path)
    manifest <- read_manifest(archive)
    if (sum(archive$sizes) > max_unpacked_bytes) {
      limit <- max_unpacked_bytes / 2^30
      refuse_file("'", path, "' unpacks to more than the limit of ", limit, " GiB.")
    }
    described <- field(manifest, "arrays")
    arrays <- Map(read_array, names(described), described, MoreArgs = list(archive = archive))
    insert_arrays(field(manifest, "model"), arrays)
  }, function(reason) {
    refuse_file(
      "'", path, "' is not a claimband model file, or is truncated or altered (", reason, ")."
    )
  })
}

open_archive <- function(path) {
  listed <- on_failure(
    utils::unzip(path, list = TRUE, unzip = "internal"),
    function(reason) stop("File is not a zip file")
  )
  insist(!anyDuplicated(listed$Name), "an entry is repeated")
  list(path = path, sizes = stats::setNames(listed$Length, listed$Name))
}

entry_size <- function(archive, name) {
  # unz() would take whatever precedes a colon as part of the archive's own path.
  found <- name %in% names(archive$sizes) && !grepl(":", name, fixed = TRUE)
  insist(found, paste0("There is no item named '", name, "' in the archive"))
  archive$sizes[[name]]
}

read_entry <- function(archive, name, size = entry_size(archive, name)) {
  force(size)
  connection <- unz(path.expand(archive$path), name)
  on.exit(close(connection))
  open(connection, "rb")
  bytes <- readBin(connection, raw(), size)
  insist(length(bytes) == size, "it ends early")
  bytes
}

read_manifest <- function(archive) {
  insist(entry_size(archive, "manifest.json") <= max_manifest_bytes, "its manifest is too large")
  bytes <- read_entry(archive, "manifest.json")
  # Unlike fromJSON(), parse_json() never takes its text for the name of a file or a URL.
  manifest <- on_failure({
    text <- rawToChar(bytes)
    Encoding(text) <- "UTF-8"
    jsonlite::parse_json(text)
  }, function(reason) stop("its manifest is not JSON"))
  insist(identical(field(manifest, "format"), "claimband"), "its manifest names another format")
  version <- field(manifest, "format_version")
  insist(is.integer(version) && version >= 1, "its format version is not a version")
  if (version > format_version) {
    refuse_file(
      "'", archive$path, "' has format version ", version, ", but this release reads up to ",
      format_version, ". Upgrade claimband."
    )
  }
  stated <- read_entry(archive, "manifest.sha256", min(entry_size(archive, "manifest.sha256"), 64))
  insist(identical(stated, charToRaw(sha256(bytes))), "the manifest fails its checksum")
  manifest
}

read_array <- function(archive, name, about) {
  type <- one_of(field(about, "type"), names(type_sizes), paste(name, "has an unknown type"))
  size <- type_sizes[[type]]
  n <- whole_field(field(about, "length"), paste("the length of", name))
  insist(entry_size(archive, name) == n * size, paste(name, "has the wrong length"))
  bytes <- read_entry(archive, name)
  insist(identical(sha256(bytes), field(about, "sha256")), paste(name, "fails its checksum"))
  what <- if (type == "float64") "double" else "integer"
  new_array(readBin(bytes, what, n, size, signed = size > 2, endian = "little"), type)
}

insert_arrays <- function(value, arrays) {
  if (!is.list(value)) return(value)
  insist(!anyDuplicated(names(value)), "its manifest repeats a field")
  if ("$array" %in% names(value)) return(field(arrays, value[["$array"]]))
  lapply(value, insert_arrays, arrays)
}
