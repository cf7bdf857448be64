"""Internal. A study's tables, stacked over dates and scenarios, for R and Power BI."""
