package fsm

import (
	"cmp"
	"reflect"
	"strconv"
	"strings"
)

// need is the lowest format that holds a value, and the name of the part that calls for it.
type need struct {
	format int
	what   string
}

// versioned is a command or a value that not every format holds.
type versioned interface{ format() int }

// format is that of the field of [Settings] which names the option.
func (o Option) format() int {
	for field := range reflect.TypeFor[Settings]().Fields() {
		if name, ok := field.Tag.Lookup("option"); ok && name == o.Name {
			return formatOfField(field)
		}
	}
	return 1
}

func formatOfField(field reflect.StructField) int {
	format, _ := strconv.Atoi(field.Tag.Get("format")) // a test checks the tags
	return max(1, format)
}

// formatOfValue is the format that v declares by a method, whatever its fields hold.
func formatOfValue(v reflect.Value) int {
	if v.Kind() != reflect.Pointer && v.CanInterface() {
		if own, ok := reflect.TypeAssert[versioned](v); ok {
			return own.format()
		}
	}
	return 1
}

func needOf[T any](document T) need {
	n := need{format: 1}
	n.add(reflect.ValueOf(document), "")
	return n
}

func (n *need) raise(format int, what string) {
	if format > n.format {
		*n = need{format: format, what: what}
	}
}

// add raises n to hold v, which is called name.
func (n *need) add(v reflect.Value, name string) {
	if format := formatOfValue(v); format > n.format {
		switch v := v.Interface().(type) {
		case Command:
			name = v.kind()
		case Option:
			name = v.Name
		}
		n.raise(format, name)
	}
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() {
			n.add(v.Elem(), name)
		}
	case reflect.Slice, reflect.Map:
		for _, item := range v.Seq2() {
			n.add(item, name)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if value := v.Field(i); !isEmpty(value) {
				field := v.Type().Field(i)
				key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				key = cmp.Or(field.Tag.Get("option"), key)
				n.raise(formatOfField(field), key)
				n.add(value, key)
			}
		}
	default:
	}
}

func isEmpty(v reflect.Value) bool {
	return v.IsZero() || (v.Kind() == reflect.Slice || v.Kind() == reflect.Map) && v.Len() == 0
}

// InFormat returns a copy of cmd without the fields and options that the format cannot hold.
// What agents record by themselves goes through it, so that only an operator's change raises
// the format. A command that is new as a whole stays what it is.
func InFormat[C Command](cmd C, format int) C {
	older, _ := reflect.TypeAssert[C](without(reflect.ValueOf(cmd), format))
	return older
}

// without returns a copy of v in which nothing is newer than the format.
func without(v reflect.Value, format int) reflect.Value {
	if isEmpty(v) {
		return v
	}
	older := reflect.New(v.Type()).Elem()
	switch v.Kind() {
	case reflect.Pointer:
		older.Set(reflect.New(v.Type().Elem()))
		older.Elem().Set(without(v.Elem(), format))
	case reflect.Slice:
		for _, item := range v.Seq2() {
			if formatOfValue(item) <= format {
				older = reflect.Append(older, without(item, format))
			}
		}
	case reflect.Map:
		older = reflect.MakeMap(v.Type())
		for key, item := range v.Seq2() {
			older.SetMapIndex(key, without(item, format))
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() && max(formatOfField(field), formatOfValue(value)) <= format {
				older.FieldByIndex(field.Index).Set(without(value, format))
			}
		}
	default:
		return v
	}
	return older
}
