# A panel for each curve, and for each measured column.

panels_a_page <- 12

plot.tvmagi_fit <- function(x, names = NULL, groups = NULL, col = "#0072B2", ...) {
  panels <- chosen_panels(x, names, groups)
  shape <- grDevices::n2mfrow(min(length(panels), panels_a_page))
  before <- graphics::par(mfrow = shape, mar = c(3, 3, 2, 1), mgp = c(1.8, 0.6, 0))
  asked <- grDevices::devAskNewPage(length(panels) > panels_a_page && grDevices::dev.interactive())
  on.exit({
    graphics::par(before)
    grDevices::devAskNewPage(asked)
  })
  for (panel in panels) {
    draw_panel(panel, col, ...)
  }
  invisible(x)
}

# By default, the varying parameters and definitions, and then what was measured.
chosen_panels <- function(fit, names, groups) {
  known <- union(fit$curves$name, fit$fitted$name)
  if (is.null(names)) {
    reported <- intersect(c(varying_names(fit), fit$summary$model$definitions$name), known)
    names <- union(reported, if (is.null(fit$fitted)) known else fit$fitted$name)
  }
  refuse_unknown(names, known, "curve or column")
  all_groups <- setdiff(fit$curves$group, "")
  refuse_unknown(groups, all_groups, "group")
  groups <- c("", if (is.null(groups)) all_groups else as.character(groups))
  pairs <- expand.grid(group = groups, name = names, stringsAsFactors = FALSE)
  Filter(Negate(is.null), Map(panel_of, list(fit), pairs$name, pairs$group))
}

refuse_unknown <- function(given, known, kind) {
  unknown <- setdiff(given, known)
  if (length(unknown) > 0) {
    has <- if (length(known) > 0) toString(known) else "none"
    fail("the fit has no ", kind, " `", unknown[1], "`; it has ", has)
  }
}

panel_of <- function(fit, name, group) {
  label <- row_labels(list(name = name, group = group))
  rows <- function(table, wanted = label) {
    found <- table[row_labels(table) == wanted, ]
    if (NROW(found) > 0) found
  }
  curve <- row_labels(list(name = curve_measured(fit, name), group = group))
  panel <- list(
    curve = rows(fit$curves, curve), measured = rows(fit$fitted), forecast = rows(fit$predictions)
  )
  if (!is.null(panel$curve) || !is.null(panel$measured)) c(panel, label = label)
}

# The curve to draw under a column: the one that it measures as it is, or else none ("").
curve_measured <- function(fit, name) {
  observations <- fit$summary$model$observations
  if (!name %in% observations$column) {
    return(name)
  }
  found <- observations[observations$column == name, ]
  changes <- unlist(found[intersect(c("over", "delay", "scale", "weekday"), names(found))])
  is_plain <- all(is.na(changes) | changes == FALSE) && found$noise != "binomial"
  if (is_plain) found$of else ""
}

draw_panel <- function(panel, col, ...) {
  tables <- Filter(Negate(is.null), panel[c("curve", "measured", "forecast")])
  dated <- all(vapply(tables, function(table) !is.null(table$date), NA))
  when <- function(table) if (dated) .POSIXct(as.POSIXct(table$date), "UTC") else table$time
  values <- unlist(lapply(tables, function(table) {
    table[intersect(c("lower", "upper", "observed", "fitted"), names(table))]
  }))
  values <- if (any(is.finite(values))) range(values, finite = TRUE) else c(0, 1)
  frame <- list(
    x = range(do.call(c, unname(lapply(tables, when)))), y = values,
    type = "n", main = panel$label, xlab = if (dated) "" else "time", ylab = "",
    xaxt = if (dated) "n" else "s"
  )
  do.call(graphics::plot, utils::modifyList(frame, list(...)))
  if (dated) {
    # R's own axis marks only the years, once the dates span more than one.
    ticks <- pretty(frame$x)
    graphics::axis(1, ticks, attr(ticks, "labels"))
  }
  draw_band(when(panel$forecast), panel$forecast, col, lty = 2)
  draw_band(when(panel$curve), panel$curve, col, lty = 1)
  if (!is.null(panel$measured)) {
    measured <- panel$measured[order(panel$measured$time), ]
    if (is.null(panel$curve)) {
      graphics::lines(when(measured), measured$fitted, col = col, lwd = 2)
    }
    graphics::points(when(measured), measured$observed, pch = 20)
  }
}

draw_band <- function(times, table, col, lty) {
  if (!is.null(table)) {
    finite <- is.finite(table$lower) & is.finite(table$upper)
    graphics::polygon(
      c(times[finite], rev(times[finite])), c(table$lower[finite], rev(table$upper[finite])),
      col = grDevices::adjustcolor(col, 0.25), border = NA
    )
    graphics::lines(times, table$mean, col = col, lwd = 2, lty = lty)
  }
}
