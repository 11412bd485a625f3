{{- with .Values.train.flags }}
---
{{ include "reelgym.job" (dict "root" $ "name" "train" "command" "train" "flags" . "parts" 0) }}
{{- end }}
{{- with .Values.sweep.flags }}
---
{{ include "reelgym.job" (dict "root" $ "name" "parts" "command" "sweep" "flags" . "parts" $.Values.sweep.parts) }}
{{- if $.Values.sweep.gather }}
---
{{ include "reelgym.job" (dict "root" $ "name" "gather" "command" "sweep" "flags" . "parts" 0) }}
{{- end }}
{{- end }}
