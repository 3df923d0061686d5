# Model matrices that are model.matrix()'s own, in a fraction of its time.
#
# A row of the matrix is fixed by the row's factor levels, but for a multiple of each numeric variable
# in the columns of its terms. So R codes each combination of levels once, and trials look rows up.

quick_matrix <- function(part, values, rows, contrasts = NULL) {
  own <- values[part$places]
  kinds <- list(lapply(own, attributes), lapply(own, is.logical), contrasts, getOption("contrasts"))
  known <- part$memory
  if (!identical(kinds, known$kinds)) {
    known$coding <- code_cells(part, values, rows, contrasts)
    known$kinds <- kinds
  }
  coding <- known$coding
  if (is.null(coding)) return(mixed_matrix(part, values, rows, contrasts))
  cell <- rep.int(1L, rows)
  for (i in coding$factors) cell <- cell + coding$strides[i] * (as.integer(own[[i]]) - !is.logical(own[[i]]))
  matrix <- coding$table[cell, , drop = FALSE]
  for (i in coding$numbers) matrix[, coding$columns[[i]]] <- matrix[, coding$columns[[i]]] * c(own[[i]])
  matrix
}

# The matrix for every combination of levels, with each number at 1. NULL if that would not help.
code_cells <- function(part, values, rows, contrasts) {
  own <- values[part$places]
  is_factor <- vapply(own, function(value) is.factor(value) || is.logical(value), NA)
  is_vector <- vapply(own, function(value) is.null(dim(value)), NA)
  sizes <- vapply(own, function(value) if (is.logical(value)) 2L else max(1L, nlevels(value)), 0L)
  cells <- prod(sizes)
  if (!all(is_vector & (is_factor | vapply(own, is.numeric, NA))) || cells > rows) return(NULL)
  strides <- as.integer(cumprod(c(1L, sizes)))
  values[part$places] <- lapply(seq_along(own), function(i) {
    codes <- rep_len(rep(seq_len(sizes[i]), each = strides[i]), cells)
    if (!is.factor(own[[i]])) return(if (is_factor[i]) codes == 2L else as.double(codes))
    structure(codes, levels = levels(own[[i]]), contrasts = attr(own[[i]], "contrasts"), class = class(own[[i]]))
  })
  table <- mixed_matrix(part, values, as.integer(cells), contrasts)
  rownames(table) <- NULL
  in_terms <- attr(part$terms, "factors")
  columns <- lapply(seq_along(own), function(i) {
    if (length(in_terms)) which(attr(table, "assign") %in% which(in_terms[i, ] > 0L)) else integer()
  })
  list(table = table, strides = strides, factors = which(is_factor), numbers = which(!is_factor), columns = columns)
}
