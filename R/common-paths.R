# Files that are written whole or not at all.

check_path <- function(path) {
  if (!is_string(path) || !nzchar(path)) {
    abort("path must be the name of one file, not ", show_value(path), ".")
  }
}

# `write(partial)` fills an empty file beside `path`, which then takes its place.
write_whole <- function(path, write) {
  target <- check_target(path)
  partial <- tempfile(".partial-", dirname(target))
  on.exit(unlink(partial, expand = FALSE))
  on_failure({
    file.create(partial)
    if (file.exists(target)) Sys.chmod(partial, file.mode(target), use_umask = FALSE)
    write(partial)
    insist(file.rename(partial, target), "the file could not be replaced")
  }, function(reason) abort("Cannot write '", path, "': ", reason, "."))
  invisible(path)
}

# The file that `path` leads to, refusing one that cannot be written.
check_target <- function(path) {
  check_path(path)
  target <- normalizePath(path, mustWork = FALSE)
  trial <- tempfile(".partial-", dirname(target))
  on.exit(unlink(trial, expand = FALSE))
  problem <- if (!dir.exists(dirname(target))) {
    paste0("the folder '", dirname(path), "' does not exist")
  } else if (dir.exists(target)) {
    "it is a folder"
  } else if (is_special_file(target)) {
    "it is not an ordinary file"
  } else if (!opens(trial, "wb") || (file.exists(target) && !opens(target, "ab"))) {
    "permission denied"
  }
  if (!is.null(problem)) abort("Cannot write '", path, "': ", problem, ".")
  target
}

# It tries, because file.access() wrongly refuses network drives on Windows.
opens <- function(path, mode) {
  connection <- suppressWarnings(tryCatch(file(path, mode), error = function(error) NULL))
  if (!is.null(connection)) close(connection)
  !is.null(connection)
}

# R has no test for a pipe or a device, but file() warns of any except the null device.
is_special_file <- function(target) {
  if (!file.exists(target)) return(FALSE)
  target == nullfile() || inherits(tryCatch(close(file(target)), warning = identity), "warning")
}
