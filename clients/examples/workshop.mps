NAME workshop
OBJSENSE MAX
ROWS
 N profit
 L timber
 L hours
COLUMNS
 chairs profit 2 timber 1
 chairs hours 1
 tables profit 3 timber 1
 tables hours 3
RHS
 week timber 4 hours 6
ENDATA
