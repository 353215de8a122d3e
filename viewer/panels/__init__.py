"""Dear ImGui and ImPlot, one file per panel."""
