"""Tables of numbers, as text or in workbooks."""
