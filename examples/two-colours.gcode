; A made-up job with a slicer's summary, and a few harmless moves.
G28
G1 X10 Y10 F3000
G1 X20 Y20
; filament used [g] = 171.20, 46.50
; filament_type = PETG;PETG
; filament_colour = #FFC107;#F5F5F5
